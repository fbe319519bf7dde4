"""The Streamlit app. It reads through the library, and draws the library's figures."""
