"""The `ecfg` command. Its flags and JSON are public; these modules are not."""
