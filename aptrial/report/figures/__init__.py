"""What figures share: their style, SVG and catalogue. Each topic's package draws its own."""
