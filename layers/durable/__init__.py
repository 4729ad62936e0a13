"""The durable layer. Start reading at `array.py`."""
