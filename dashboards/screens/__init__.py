"""One module for each page. Streamlit would take a folder named `pages` for scripts."""
