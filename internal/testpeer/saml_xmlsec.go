package testpeer

import (
	"bytes"
	"encoding/pem"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"
)

const encryptionTemplate = `<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#" Type="http://www.w3.org/2001/04/xmlenc#Element">
  <EncryptionMethod Algorithm="%s"/>
  <KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#">
    <EncryptedKey xmlns="http://www.w3.org/2001/04/xmlenc#">
      <EncryptionMethod Algorithm="http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p"/>
      <CipherData><CipherValue/></CipherData>
    </EncryptedKey>
  </KeyInfo>
  <CipherData><CipherValue/></CipherData>
</EncryptedData>`

var (
	plainAssertion = regexp.MustCompile(`(?s)<saml:Assertion\s.*</saml:Assertion>`)
	aesKeySize     = regexp.MustCompile(`#aes(\d+)-`)
)

// EncryptSAMLAssertion has xmlsec1 encrypt the saml:Assertion of an unsigned
// response to a certificate in DER. The cipher is an AES algorithm's URI.
// SimpleSAMLphp itself can do only CBC.
func EncryptSAMLAssertion(t testing.TB, response, certificate []byte, cipher string) []byte {
	t.Helper()
	xmlsec := findProgram(t, "xmlsec1", "xmlsec1")
	dir := t.TempDir()
	writeFile(t, filepath.Join(dir, "response.xml"), plainAssertion.ReplaceAllFunc(response, enclose))
	writeFile(t, filepath.Join(dir, "recipient.crt"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}))
	writeFile(t, filepath.Join(dir, "template.xml"), fmt.Appendf(nil, encryptionTemplate, cipher))

	cmd := exec.Command(xmlsec, "--encrypt", "--pubkey-cert-pem", "recipient.crt",
		"--session-key", "aes-"+aesKeySize.FindStringSubmatch(cipher)[1],
		"--xml-data", "response.xml", "--node-name", "urn:oasis:names:tc:SAML:2.0:assertion:Assertion", "template.xml")
	cmd.Dir = dir
	encrypted, err := run(cmd)
	must(t, err)
	return []byte(encrypted)
}

// enclose gives the assertion its own namespace declaration, as IdPs do before they encrypt one.
func enclose(assertion []byte) []byte {
	const start, declaration = "<saml:Assertion", ` xmlns:saml="urn:oasis:names:tc:SAML:2.0:assertion"`
	rest := bytes.TrimPrefix(bytes.TrimPrefix(assertion, []byte(start)), []byte(declaration))
	return fmt.Appendf(nil, "<saml:EncryptedAssertion>%s%s</saml:EncryptedAssertion>", start+declaration, rest)
}
