//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"
)

const keycloakHome = ".cache/keycloak"

const keycloakRealm = `{"realm": "bench", "enabled": true, "accessTokenLifespan": 43200, "ssoSessionMaxLifespan": 43200,
	"clients": [{"clientId": "` + portalID + `", "secret": "` + clientSecret + `", "serviceAccountsEnabled": true, "standardFlowEnabled": false}]}`

// startPeer leaves a peer warm, checked, and at rest on the server's core.
func (b *bench) startPeer(ctx context.Context, t *target) (err error) {
	t.dir = filepath.Join(b.data, t.name)
	if err := os.MkdirAll(t.dir, 0o755); err != nil {
		return err
	}
	if t.address, err = freeAddress(); err != nil {
		return err
	}
	launch, path, warmUp := b.startProvider, "/token", b.warmUp/4
	introspection := path + "/introspection"
	if t.name == keycloak {
		launch, path, warmUp = b.startKeycloak, "/realms/bench/protocol/openid-connect/token", b.warmUp
		introspection = path + "/introspect"
	}
	if err := launch(ctx, t); err != nil {
		return err
	}

	warmAt := time.Now().Add(warmUp)
	issue := post(portalID, path, "grant_type", "client_credentials").wanting(hasToken)
	replies, err := sendAll(ctx, t.address, slices.Repeat([]call{issue}, b.population.tokens))
	if err != nil {
		return err
	}
	t.calls = map[string][]call{credentials.calls: {issue}}
	for _, reply := range replies {
		t.calls[introspect.calls] = append(t.calls[introspect.calls],
			post(portalID, introspection, "token", tokenIn(reply, "access_token")).wanting(isActive, `"client_id":"`+portalID+`"`))
	}
	if err := errors.Join(t.check(ctx, introspect.calls), t.check(ctx, credentials.calls), b.warmPeer(ctx, t, warmAt)); err != nil {
		return err
	}
	defer t.wake()()
	return pin(b.serverCore, t.server.pid)
}

// warmPeer uses few connections, since many busy threads would starve the compiler.
func (b *bench) warmPeer(ctx context.Context, t *target, until time.Time) error {
	for done := false; !done; done = time.Now().After(until) {
		var rates []float64
		for _, w := range []workload{introspect, credentials} {
			s, err := b.wrk(ctx, t, w.calls, 2, 2*time.Second)
			if err != nil {
				return err
			}
			rates = append(rates, s.rate)
		}
		log.Printf("warming %s: %.0f introspections and %.0f tokens a second", t.name, rates[0], rates[1])
	}
	return nil
}

func (b *bench) startProvider(ctx context.Context, t *target) (err error) {
	cmd := b.onServerCore("node", "test/bench/provider.mjs", t.address, portalID, clientSecret)
	cmd.Env = append(os.Environ(), "NODE_ENV=production")
	t.server, err = start(ctx, cmd, filepath.Join(t.dir, "provider.log"), syscall.SIGTERM, answers(ctx, t.address, "/jwks"))
	b.software = append(b.software, fmt.Sprintf("oidc-provider %s on Node.js %s",
		firstLine("node", "--print", "require('./test/peers/node_modules/oidc-provider/package.json').version"), firstLine("node", "--version")))
	return err
}

// startKeycloak sizes Java for one core, and lets it have all of them until it is warm.
func (b *bench) startKeycloak(ctx context.Context, t *target) (err error) {
	version := procLine(filepath.Join(keycloakHome, "installed-version"), "")
	if version == "" {
		return errors.New("it is not installed; scripts/install-bench-packages says why")
	}
	b.software = append(b.software, fmt.Sprintf("Keycloak %s on %s", version, firstLine("java", "--version")))
	imports := filepath.Join(keycloakHome, "data", "import")
	if err := errors.Join(os.MkdirAll(imports, 0o755), os.WriteFile(filepath.Join(imports, "bench-realm.json"), []byte(keycloakRealm), 0o644)); err != nil {
		return err
	}
	if t.db, err = startPostgres(ctx, t.dir, b.onServerCore); err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(t.address)
	cmd := exec.Command(filepath.Join(keycloakHome, "bin", "kc.sh"), "start", "--optimized", "--import-realm", "--cache=local",
		"--http-enabled=true", "--http-host="+host, "--http-port="+port, "--hostname=http://"+t.address,
		"--db-url=jdbc:postgresql://"+t.db.address+"/postgres", "--db-username=bench")
	cmd.Env = append(os.Environ(), "JAVA_OPTS_APPEND=-XX:ActiveProcessorCount=1")
	t.server, err = start(ctx, cmd, filepath.Join(t.dir, "keycloak.log"), syscall.SIGTERM, answers(ctx, t.address, "/realms/bench"))
	if err != nil {
		return err
	}
	// The script only waits for Java, which is what must be pinned, put to rest and weighed.
	java := t.server.children()
	if len(java) != 1 {
		return fmt.Errorf("kc.sh has %d children, where Java alone was expected", len(java))
	}
	t.server.pid = sumOf(java[0], 0)
	return nil
}
