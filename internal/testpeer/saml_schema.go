package testpeer

import (
	"bytes"
	"os/exec"
	"testing"
)

const samlMetadataSchema = "/usr/share/simplesamlphp/schemas/saml-schema-metadata-2.0.xsd"

// ValidateSAMLMetadata checks a document against the OASIS schema, with PHP's libxml2.
func ValidateSAMLMetadata(t testing.TB, document []byte) error {
	t.Helper()
	php := findProgram(t, "PHP", "php")
	if !exists(samlMetadataSchema) {
		Missing(t, "SimpleSAMLphp")
	}
	const script = `$document = new DOMDocument();
		exit($document->loadXML(stream_get_contents(STDIN), LIBXML_NONET) && $document->schemaValidate($argv[1]) ? 0 : 1);`
	cmd := exec.Command(php, "-d", "display_errors=stderr", "-r", script, samlMetadataSchema)
	cmd.Stdin = bytes.NewReader(document)
	_, err := run(cmd)
	return err
}
