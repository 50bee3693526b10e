slug: federation
name: Research federation
type: saml
metadata:
  - file: idp.xml # attach it below
  # - url: https://md.example.org/all.xml
  #   certificate: signer.pem
