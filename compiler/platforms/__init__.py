"""What vendors' engines add to BPEL, a module per vendor."""
