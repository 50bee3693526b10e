slug: campus
name: Example University
type: oidc
domains: [example.edu]
issuer: https://login.example.edu
client_id: from-the-provider
client_secret: from-the-provider
# username_claim: preferred_username   # only if nobody can pick theirs
