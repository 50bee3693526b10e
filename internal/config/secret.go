package config

import (
	"encoding/base64"
	"encoding/hex"
	"errors"
	"net/url"
	"strings"
)

// secret reads key or key_file, and returns the one it used for messages, which
// must never repeat the text.
func (m mapping) secret(key string) (string, value) {
	source, inFile := m.get(key), m.get(key+"_file")
	var text string
	switch {
	case source.given() && inFile.given():
		inFile.refuse("cannot be used together with %s", key)
	case inFile.given():
		text, source = readSecretFile(inFile), inFile
	default:
		text = source.verbatim()
	}
	// A variable that was filled from a file ends as the file did.
	text = strings.TrimRight(text, "\r\n")
	if strings.ContainsAny(text, "\r\n") {
		source.refuse("the secret must be one line")
		return "", source
	}
	return text, source
}

func readSecretFile(v value) string {
	data, ok := v.contents()
	if !ok {
		return ""
	}
	text, bad := decodeText(data)
	switch {
	case bad != nil:
		v.refuse("the file must hold the secret as text, in UTF-8")
	case strings.TrimSpace(text) == "":
		v.refuse("the file is empty")
	default:
		return text
	}
	return ""
}

func readDatabase(m mapping) string {
	text, v := m.secret("database")
	if text == "" {
		return ""
	}
	text = strings.TrimSpace(text)
	if !strings.HasPrefix(text, "postgres://") && !strings.HasPrefix(text, "postgresql://") {
		v.refuse("must start with postgres:// or postgresql://; leave it out for SQLite in data_dir")
	} else if _, err := url.Parse(text); err != nil {
		v.refuse("is not a valid URL; percent-encode any of / ? # %% or a space in the password")
	}
	return text
}

func readMasterKey(m mapping) []byte {
	key, _ := m.masterKey("master_key")
	return key
}

func (m mapping) masterKey(name string) ([]byte, value) {
	text, v := m.secret(name)
	if text == "" {
		return nil, v
	}
	key, err := ParseMasterKey(text)
	if err != nil {
		v.refuse("%v", err)
	}
	return key, v
}

// ParseMasterKey reads 32 bytes written in hex, or in either base64 alphabet
// with or without padding. Its error never repeats the text.
func ParseMasterKey(text string) ([]byte, error) {
	const size = 32
	text = strings.TrimSpace(strings.TrimPrefix(text, "\uFEFF"))
	for _, decode := range []func(string) ([]byte, error){
		hex.DecodeString,
		base64.StdEncoding.DecodeString, base64.RawStdEncoding.DecodeString,
		base64.URLEncoding.DecodeString, base64.RawURLEncoding.DecodeString,
	} {
		if key, err := decode(text); err == nil && len(key) == size {
			return key, nil
		}
	}
	return nil, errors.New("a master key is exactly 32 bytes, in base64 or hex; make one with: openssl rand -base64 32")
}
