issuer: http://127.0.0.1:8080
listen: :8080
data_dir: /var/lib/lanyard
database: ${DATABASE_URL}
master_key: ${MASTER_KEY}
log: {format: json}

identity_providers:
  - {slug: local, name: Username and password, type: local, domains: [lanyard.localhost], new_accounts: automatic}
