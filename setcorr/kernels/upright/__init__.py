"""Operator B on upright boxes by interval propagation alone, with no linear program."""
