"""What the camera did to the light: its noise, and the marks of its processing."""
