"""bridge.toml: its keys, and the addresses of devices. `bridge.plan` checks it against the chips."""
