"""The SMV language, in the dialects of NuSMV and MCTK, and NuSMV's command line."""
