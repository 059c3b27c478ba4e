"""The Spitzer identities: each contract's rule, written once for any pair of contours, bent or uniform."""
