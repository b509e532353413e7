"""One module or folder for each question, written once for all back ends."""
