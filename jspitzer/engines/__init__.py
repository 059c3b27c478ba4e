"""Pricing methods. Each is a small class behind `Method`, and knows no model by name."""
