"""bpelc"""
