slug: card
name: Smart card
type: x509
domains: [cards.example.org]
ca_file: authority.pem   # attach it below
crls: ["http://pki.example.org/people.crl"]
header: Client-Cert
