"""Signals as they happen: devices, replays, Lab Streaming Layer and cued recording."""
