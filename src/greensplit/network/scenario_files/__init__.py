"""The files of a scenario: reading its configuration and travellers, and copying or staging them."""
