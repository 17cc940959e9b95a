"""The bodies that users define in files, and the catalogue that finds any body by name."""
