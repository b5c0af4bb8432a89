"""GIS layers as a power model. These modules need the extra `gis`, so they are imported only when used."""
