"""What can go wrong, and when. Each kind is one class; `kinds.py` collects them."""
