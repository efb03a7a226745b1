"""EEGLAB datasets, and the MATLAB files that they are kept in."""
