"""From a measurement to its image: options, blocks, their solving, and their gathering."""
