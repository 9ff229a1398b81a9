"""Every warning. A check looks at a reading, a result or a plan, and changes no number."""
