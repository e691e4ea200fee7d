"""The flags that commands share, made from the declared settings."""
