"""Where the pages get their data and start their jobs. Nothing here knows of Streamlit."""
