"""The static analysis rules of WS-BPEL 2.0 (its appendix B), checked on the XML as it was written."""
