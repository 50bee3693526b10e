// Package backup copies a site's database to a file and back.
//
// The file is the same for SQLite and PostgreSQL, so it also moves a site between
// them. It is gzip of JSON Lines: a header; for each table an object and then an
// array for each row; and last an HMAC of all the lines before, under a key that
// comes from the master key.
package backup

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"hash"
	"time"
	"unicode/utf8"

	"github.com/lanyard-auth/lanyard/internal/keyring"
)

const (
	formatName    = "lanyard backup"
	formatVersion = 1
)

// Header is the first line of a backup.
type Header struct {
	Format  string    `json:"format"`
	Version int       `json:"version"`
	MadeAt  time.Time `json:"made_at"`
	Issuer  string    `json:"issuer"`
	// Database is the kind that the copy came from.
	Database   string  `json:"database"`
	Migrations []int64 `json:"migrations"`
	// Master is the fingerprint of the master key.
	Master string `json:"master_key_fingerprint"`
	// Serving is how many nodes were, and so may have written more since.
	Serving int `json:"nodes_serving"`
}

// marker begins a table, or ends the file.
type marker struct {
	Table      string   `json:"table,omitempty"`
	Columns    []string `json:"columns,omitempty"`
	LastSerial int64    `json:"last_serial,omitempty"`
	MAC        []byte   `json:"hmac,omitempty"`
}

func newMAC(master []byte) hash.Hash { return hmac.New(sha256.New, keyring.Derive(master, "backup")) }

// These keys mark what JSON has no value for. Only SQLite can hold text that is not UTF-8.
const (
	asBytes = "bytes"
	asText  = "text"
)

func encodeRow(values []any) []any {
	for i, value := range values {
		switch value := value.(type) {
		case []byte:
			values[i] = map[string][]byte{asBytes: value}
		case string:
			if !utf8.ValidString(value) {
				values[i] = map[string][]byte{asText: []byte(value)}
			}
		}
	}
	return values
}

func decodeRow(line []byte) (values []any, err error) {
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.UseNumber()
	if err := decoder.Decode(&values); err != nil {
		return nil, err
	}
	for i, value := range values {
		if values[i], err = decodeValue(value); err != nil {
			return nil, err
		}
	}
	return values, nil
}

func decodeValue(value any) (any, error) {
	switch value := value.(type) {
	case nil, bool, string:
		return value, nil
	case json.Number:
		if whole, err := value.Int64(); err == nil {
			return whole, nil
		}
		return value.Float64()
	case map[string]any:
		if encoded, ok := value[asBytes].(string); ok {
			return base64.StdEncoding.DecodeString(encoded)
		}
		if encoded, ok := value[asText].(string); ok {
			text, err := base64.StdEncoding.DecodeString(encoded)
			return string(text), err
		}
	}
	return nil, fmt.Errorf("a row holds a %T", value)
}
