package certificate

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"math/big"
	"net/http"
	"net/url"
	"slices"
	"testing"
)

// Whatever a proxy's header is read as, the standard header for that chain is read as the same.
func FuzzChainFromHeader(f *testing.F) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	der, err := x509.CreateCertificate(nil, &x509.Certificate{SerialNumber: big.NewInt(1)}, &x509.Certificate{}, key.Public(), key)
	if err != nil {
		f.Fatal(err)
	}
	bare, armored := base64.StdEncoding.EncodeToString(der), string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	for _, value := range []string{"", "(null)", "%zz", ":" + bare + ":", bare + "," + bare, bare[:40], armored + armored, url.PathEscape(armored)} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		chain, err := ChainFromHeader(http.Header{"X-Cert": {value}}, "X-Cert")
		if _, standardErr := ChainFromHeader(http.Header{standardHeader: {value}}, standardHeader); standardErr == nil && (err != nil || len(chain) > 1) {
			t.Fatalf("the standard header took %d certificates: %v", len(chain), err)
		}
		if len(chain) == 0 {
			return
		}
		var items []string
		for _, certificate := range chain {
			items = append(items, ":"+base64.StdEncoding.EncodeToString(certificate.Raw)+":")
		}
		again, againErr := ChainFromHeader(http.Header{standardHeader: items[:1], standardChainHeader: items[1:]}, standardHeader)
		if err != nil || againErr != nil || !slices.EqualFunc(chain, again, (*x509.Certificate).Equal) {
			t.Fatalf("%d certificates (%v) came back as %d (%v)", len(chain), err, len(again), againErr)
		}
	})
}
