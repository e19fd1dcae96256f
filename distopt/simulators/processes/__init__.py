"""The processes that a simulator starts: ending them, and watching their memory."""
