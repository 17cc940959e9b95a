"""What the command line prints, as blocks that a page can show too."""
