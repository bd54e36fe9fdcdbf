"""Outplants, larvae and shade, against doing nothing."""
