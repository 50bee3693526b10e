package certificate

import (
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/lanyard-auth/lanyard/internal/testpeer"
)

func TestHeadersOfEveryProxy(t *testing.T) {
	chain := testpeer.NewAuthority(t, "Root").NewIntermediate("Campus").NewIntermediate("People").IssueClient(kim).Chain
	bare := func(i int) string { return base64.StdEncoding.EncodeToString(chain[i].Raw) }
	armored := func(i int) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: chain[i].Raw}))
	}
	for _, tc := range []struct {
		proxy, name, value string
		above              []string
		length             int
	}{
		{"RFC 9440", "client-cert", ":" + bare(0) + ":", nil, 1},
		{"RFC 9440 with a chain", "Client-Cert", ":" + bare(0) + ":", []string{":" + bare(1) + ":, :" + bare(2) + ":"}, 3},
		{"RFC 9440 with a chain on two lines", "Client-Cert", ":" + bare(0) + ":", []string{":" + bare(1) + ":", ":" + bare(2) + ":"}, 3},
		{"nginx", "X-Cert", url.PathEscape(armored(0)), nil, 1},
		{"form-encoded PEM", "X-Cert", url.QueryEscape(armored(0) + armored(1)), nil, 2},
		{"Apache", "X-Cert", strings.ReplaceAll(armored(0), "\n", " "), nil, 1},
		{"Caddy", "X-Cert", bare(0), []string{":" + bare(1) + ":"}, 1},
		{"Traefik", "X-Forwarded-Tls-Client-Cert", bare(0) + "," + bare(1), nil, 2},
		{"older Traefik", "X-Forwarded-Tls-Client-Cert", url.QueryEscape(bare(0) + "," + bare(1)), nil, 2},
		{"none", "X-Cert", "", nil, 0},
		{"none at Apache", "X-Cert", "(null)", nil, 0},
		{"none at Caddy", "Client-Cert", ":{http.request.tls.client.certificate_der_base64}:", nil, 0},
		{"a chain without its leaf", "Client-Cert", "", []string{":" + bare(0) + ":"}, 0},
	} {
		t.Run(tc.proxy, func(t *testing.T) {
			header := http.Header{standardChainHeader: tc.above}
			header.Set(tc.name, tc.value)
			got, err := ChainFromHeader(header, tc.name)
			must(t, err)
			if !slices.EqualFunc(got, chain[:tc.length], (*x509.Certificate).Equal) {
				t.Errorf("got %d certificates, want the first %d of the chain", len(got), tc.length)
			}
		})
	}
}

func TestHeadersThatAreRefused(t *testing.T) {
	good := ":" + base64.StdEncoding.EncodeToString(testpeer.NewAuthority(t, "Root").IssueClient(kim).Certificate.Raw) + ":"
	for mention, header := range map[string]http.Header{
		"repeated":               {standardHeader: {good, good}},
		"one certificate":        {standardHeader: {good + ", " + good}},
		"percent escape":         {standardHeader: {"%zz"}},
		"not base64":             {standardHeader: {"/O=Lab/CN=Kim"}},
		"not hold a certificate": {standardHeader: {good}, standardChainHeader: {good[:41]}},
		"64 KiB":                 {standardHeader: {strings.Repeat("A", maxHeaderBytes+1)}},
	} {
		_, err := ChainFromHeader(header, standardHeader)
		wantFailure(t, err, mention)
	}
}
