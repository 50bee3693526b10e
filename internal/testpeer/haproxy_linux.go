package testpeer

import (
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"syscall"
	"testing"
)

// StartHAProxy runs deploy/haproxy.cfg as it is, at an address and in front of three nodes.
func StartHAProxy(t testing.TB, configFile, address string, certificate Credential, nodes [3]string) *Service {
	t.Helper()
	program := findProgram(t, "HAProxy", "haproxy", "/usr/sbin/haproxy")
	chain, err := os.ReadFile(certificate.CertificateFile)
	must(t, err)
	key, err := os.ReadFile(certificate.KeyFile)
	must(t, err)
	pem := filepath.Join(t.TempDir(), "site.pem")
	writeFile(t, pem, append(chain, key...))
	// A change of user would clear the signal that ends it with the tests.
	self, err := user.Current()
	must(t, err)
	group, err := user.LookupGroupId(self.Gid)
	must(t, err)

	cmd := exec.Command(program, "-db", "-f", configFile)
	cmd.Env = append(os.Environ(), "LANYARD_BIND="+address, "LANYARD_PEM="+pem, "LANYARD_USER="+self.Username, "LANYARD_GROUP="+group.Name)
	for i, node := range nodes {
		cmd.Env = append(cmd.Env, fmt.Sprintf("LANYARD_NODE%d=%s", i+1, node))
	}
	proxy := StartService(t, cmd, syscall.SIGTERM)
	proxy.Await(t, "listen", func() bool { return listening(address)() == nil })
	return proxy
}
