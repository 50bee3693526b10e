slug: guests
name: Guest account
type: local
domains: [guests.example.org]
sign_up: invitation   # or open, or off
