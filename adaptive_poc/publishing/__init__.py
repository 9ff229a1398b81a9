"""What any compendium needs: running notebooks, keeping their values, and making their pages."""
