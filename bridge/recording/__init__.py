"""Recordings: traffic as pcap files, written as it arrives and read as it is played."""
