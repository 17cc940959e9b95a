"""The text that the command line prints."""
