"""What is asked of the operating system: cores, safe writes, locks, signals and processes."""
