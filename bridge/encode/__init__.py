"""Encoding: chip values to the bytes on the wire. Encoders know frame layouts, never chip names."""
