"""The file reader. `reader.read_file` shows the steps in order."""
