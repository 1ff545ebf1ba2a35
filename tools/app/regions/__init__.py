"""The dialog in which the regions of an ultrasound picture are drawn."""
