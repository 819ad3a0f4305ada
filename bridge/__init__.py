"""The pixelbridge node. Its interface is the command, the config and the HTTP API; these modules are private."""
