"""IC-CAP measured data (.mdm) files."""
