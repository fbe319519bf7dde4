"""The models that learned routing needs: trained on a few episodes, and cached."""
