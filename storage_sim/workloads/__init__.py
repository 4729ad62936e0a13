"""What reads and writes a campaign's stack. Each kind is one class; `kinds.py` collects them."""
