"""Missions: the steps that a user lists, and the pilot that flies them."""
