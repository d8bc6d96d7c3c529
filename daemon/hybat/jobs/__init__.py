"""The steps of a job that its command and the Python API share. Nothing here prints."""
