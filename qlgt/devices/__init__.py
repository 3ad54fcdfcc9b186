"""The kinds of device: what each can run, and how."""
