package config

import (
	"cmp"
	"encoding/base64"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"
)

type keytabEntry struct {
	principal, realm string
	key              KerberosKey
}

// keytabSource is whichever of the two keys was used.
func keytabSource(m mapping) value {
	if inFile := m.get("keytab_file"); inFile.given() {
		return inFile
	}
	return m.get("keytab")
}

// readKeytab cannot use mapping.secret, because the file is not text.
func readKeytab(m mapping) []keytabEntry {
	var data []byte
	switch inline, inFile := m.get("keytab"), m.get("keytab_file"); {
	case m.lacks("keytab", "keytab_file"):
		inFile.refuse("is required, or keytab in base64; without one, anybody who can answer as the KDC can sign in as anyone")
	case inline.given() && inFile.given():
		inFile.refuse("cannot be used together with keytab")
	case inFile.given():
		data = readKeytabFile(inFile)
	default:
		data = decodeKeytab(inline)
	}
	if data == nil {
		return nil
	}
	entries := parseKeytab(data)
	if entries == nil {
		keytabSource(m).refuse("is not a keytab, or is empty or cut short; klist -k lists what a keytab holds")
	}
	return entries
}

func readKeytabFile(v value) []byte {
	data, _ := v.contents()
	return data
}

func decodeKeytab(v value) []byte {
	text := strings.Join(strings.Fields(v.verbatim()), "")
	if text == "" {
		return nil
	}
	data, err := base64.StdEncoding.DecodeString(text)
	if err != nil {
		v.refuse("must be the keytab itself, in base64; a path goes in keytab_file")
		return nil
	}
	return data
}

// parseKeytab reads version 2 of MIT's format, which every current tool writes,
// and returns nil for anything else. The parser in gokrb5 is not used because
// its errors quote the file, keys included.
func parseKeytab(data cryptobyte.String) []keytabEntry {
	var format uint16
	if !data.ReadUint16(&format) || format != 0x0502 {
		return nil
	}
	var entries []keytabEntry
	for size := uint32(0); data.ReadUint32(&size) && size != 0; {
		// A negative size marks the hole left by a removed entry.
		if hole := -int(int32(size)); hole > 0 { //nolint:gosec // the field is signed
			if !data.Skip(hole) {
				return nil
			}
			continue
		}
		var record []byte
		if !data.ReadBytes(&record, int(size)) {
			return nil
		}
		entry, whole := parseKeytabEntry(record)
		if !whole {
			return nil
		}
		entries = append(entries, entry)
	}
	return entries
}

func parseKeytabEntry(record cryptobyte.String) (entry keytabEntry, whole bool) {
	const nameTypeAndTimestamp = 8
	var (
		count, keyType   uint16
		shortVersion     uint8
		longVersion      uint32
		realm, part, key cryptobyte.String
		parts            []string
	)
	if !record.ReadUint16(&count) || !record.ReadUint16LengthPrefixed(&realm) {
		return entry, false
	}
	for range count {
		if !record.ReadUint16LengthPrefixed(&part) {
			return entry, false
		}
		parts = append(parts, string(part))
	}
	whole = record.Skip(nameTypeAndTimestamp) && record.ReadUint8(&shortVersion) &&
		record.ReadUint16(&keyType) && record.ReadUint16LengthPrefixed(&key)
	record.ReadUint32(&longVersion) // Older tools leave it out.
	return keytabEntry{
		principal: strings.Join(parts, "/"),
		realm:     string(realm),
		key:       KerberosKey{Version: cmp.Or(longVersion, uint32(shortVersion)), Type: int32(keyType), Value: key},
	}, whole
}

// readServiceKeys keeps one principal's keys, so that the rest of a host's
// keytab never reaches the database.
func readServiceKeys(m mapping, realm string, entries []keytabEntry) (principal string, keys []KerberosKey) {
	var held []string
	for _, entry := range entries {
		if entry.realm == realm && !slices.Contains(held, entry.principal) {
			held = append(held, entry.principal)
		}
	}
	if held == nil {
		m.get("realm").refuse("the keytab has no key in %q; its first is in %q, and case matters", realm, entries[0].realm)
		return "", nil
	}
	named := m.get("service_principal")
	principal = strings.TrimSuffix(named.text(), "@"+realm)
	switch {
	case principal == "" && len(held) == 1:
		principal = held[0]
	case principal == "":
		named.refuse("is required, because the keytab holds several: %q", held)
		return "", nil
	case !slices.Contains(held, principal):
		named.refuse("%q is not in the keytab, which holds %q", principal, held)
		return "", nil
	}

	for _, entry := range entries {
		if entry.realm == realm && entry.principal == principal && slices.Contains(KerberosEncryptionTypes, entry.key.Type) {
			keys = append(keys, entry.key)
		}
	}
	if keys == nil {
		keytabSource(m).refuse("has no AES key for %q; RC4 and DES are too weak to use", principal)
	}
	slices.SortStableFunc(keys, func(a, b KerberosKey) int { return cmp.Compare(b.Version, a.Version) })
	return principal, keys
}
