# /usr/share/doc/lanyard/docs/configuration.md has every key. After a change:
#   sudo -u lanyard lanyard check --config /etc/lanyard/lanyard.yaml
#   sudo systemctl restart lanyard

# Set this to the public https address before anyone signs in: it is in every token.
issuer: http://127.0.0.1:8080
listen: 127.0.0.1:8080
trusted_proxies: [127.0.0.1]
data_dir: /var/lib/lanyard
log: {format: json}

identity_providers:
  - slug: local
    name: Username and password
    type: local
    domains: [lanyard.localhost]   # what follows the @ in its usernames
    sign_up: invitation            # lanyard invite prints one
    new_accounts: automatic
