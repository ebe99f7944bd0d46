"""The backend for NuSMV: the SMV language, in the dialects of NuSMV and MCTK, and NuSMV's command line."""
