"""Transforms. They know nothing about options."""
