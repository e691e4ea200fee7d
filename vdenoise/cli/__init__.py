"""The click commands, one a module. They import the rest lazily, so that help stays quick."""
