"""Rate laws and schedules, and what a rate is made of: its factors, terms and drivers."""
