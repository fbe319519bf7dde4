# TLS for the API, with cert.pem and key.pem from a folder. User 10001 must be able to read both.
#   TLS_FOLDER=/path/to/folder docker compose -f docker-compose.yml -f deploy/compose.tls.yml up -d
services:
  api:
    environment:
      GREENSPLIT_TLS_CERT: /run/tls/cert.pem
      GREENSPLIT_TLS_KEY: /run/tls/key.pem
    volumes: &tls ["${TLS_FOLDER:?Set TLS_FOLDER to the folder with cert.pem and key.pem}:/run/tls:ro"]
  # It is a client of the API, so the certificate must also be for the name `api`.
  dashboard:
    environment:
      GREENSPLIT_TLS_CA: /run/tls/cert.pem
    volumes: *tls
