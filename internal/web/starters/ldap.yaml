slug: lab
name: Lab Directory
type: ldap
domains: [lab.example.org]
url: ldaps://ldap.example.org
bind_dn: cn=lanyard,dc=example,dc=org
bind_password: from-the-directory
base_dn: ou=people,dc=example,dc=org
