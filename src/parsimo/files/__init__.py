"""The files that users write and read: the study file, and tables in and out."""
