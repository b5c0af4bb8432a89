"""Finding an unreported burst, and a faulty sensor, from the gaps between readings and the model."""
