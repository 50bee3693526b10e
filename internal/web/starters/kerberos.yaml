slug: realm
name: Computing Centre
type: kerberos
realm: EXAMPLE.ORG
kdcs: [kdc.example.org]
keytab_file: lanyard.keytab   # attach it below
