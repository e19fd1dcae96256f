"""The Ray side of distopt. Nothing here is public."""
