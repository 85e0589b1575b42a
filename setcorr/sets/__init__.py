"""Operator B and its iteration."""
