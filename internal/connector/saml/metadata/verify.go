package metadata

import (
	"bytes"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"regexp"

	"github.com/crewjam/saml"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

// maxMarkup bounds tags and attributes. The verifier builds a tree before it
// knows whether to trust it, and 256 MiB of bare tags would exhaust any machine.
// Real metadata of that size has about five million.
const maxMarkup = 8_000_000

// verifyingLarge lets one large document be verified at a time, so that peaks do not add up.
var verifyingLarge = make(chan struct{}, 1)

// verify returns what the signature covers, which is all that may be read.
func (l *loader) verify(ctx context.Context, data []byte) ([]byte, error) {
	if bytes.Count(data, []byte("<"))+bytes.Count(data, []byte("=")) > maxMarkup {
		return nil, errors.New("the metadata has more than the limit of 8 million tags and attributes")
	}
	if len(l.source.Signers) == 0 {
		return data, nil
	}
	var signers []*x509.Certificate
	for _, der := range l.source.Signers {
		signer, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, fmt.Errorf("the signer's certificate: %w", err)
		}
		signers = append(signers, signer)
	}
	if len(data) > largeDocumentBytes {
		select {
		case verifyingLarge <- struct{}{}:
			defer func() { <-verifyingLarge }()
		case <-ctx.Done():
			return nil, fmt.Errorf("waiting for another source to be verified: %w", ctx.Err())
		}
	}
	signed, err := saml.VerifyMetadataSignature(data, signers)
	switch {
	case errors.Is(err, saml.ErrInvalidSignature):
		return nil, fmt.Errorf("the metadata does not have a valid signature by the configured certificate: %s", oneLine(err.Error()))
	case err != nil:
		return nil, notMetadata(err)
	}
	return signed, nil
}

var declaresLatin1 = regexp.MustCompile(`(?i)^<\?xml[^>]*encoding\s*=\s*["'](iso-8859-1|windows-1252)["']`)

// toUTF8 undoes what saving a file on Windows does to it. A signature survives
// this, since it is made over UTF-8 whatever the file's encoding.
func toUTF8(data []byte) ([]byte, error) {
	switch {
	case bytes.HasPrefix(data, []byte("\xFF\xFE")), bytes.HasPrefix(data, []byte("\xFE\xFF")):
		return unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder().Bytes(data)
	case declaresLatin1.Match(data[:min(len(data), 200)]):
		return charmap.Windows1252.NewDecoder().Bytes(data)
	}
	return bytes.TrimPrefix(data, []byte("\uFEFF")), nil
}

func notMetadata(cause error) error {
	return fmt.Errorf("this is not SAML metadata: %s", oneLine(cause.Error()))
}
