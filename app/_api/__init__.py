"""The commands. Each has one module, which the command line, batches and Python all go through."""
