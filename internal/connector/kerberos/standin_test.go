package kerberos

import (
	"encoding/binary"
	"io"
	"net"
	"testing"
	"time"

	"github.com/jcmturner/gofork/encoding/asn1"
	"github.com/jcmturner/gokrb5/v8/crypto"
	"github.com/jcmturner/gokrb5/v8/iana/keyusage"
	"github.com/jcmturner/gokrb5/v8/iana/msgtype"
	"github.com/jcmturner/gokrb5/v8/iana/patype"
	"github.com/jcmturner/gokrb5/v8/keytab"
	"github.com/jcmturner/gokrb5/v8/messages"
	"github.com/jcmturner/gokrb5/v8/types"

	"github.com/lanyard-auth/lanyard/internal/config"
)

const (
	aes256       = 18
	standInRealm = "EXAMPLE.ORG"
	service      = "HTTP/auth.example.org"
)

// check is for stand-ins, whose own mistakes are not what a test is about.
func check[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func serviceKeytab() *keytab.Keytab {
	keys := keytab.New()
	check(0, keys.AddEntry(service, standInRealm, "password-of-the-service", time.Now(), 1, aes256))
	return keys
}

// withStandIn returns a connector whose KDC is answer, for what MIT's cannot be
// made to do. A nil answer is silence.
func withStandIn(t *testing.T, settings config.Kerberos, answer func(request []byte) []byte) *Connector {
	t.Helper()
	listener := check(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go serve(conn, answer)
		}
	}()
	settings.Realm, settings.ServicePrincipal, settings.KDCs = standInRealm, service, []string{listener.Addr().String()}
	settings.Keys = []config.KerberosKey{{Version: 1, Type: aes256, Value: serviceKeytab().Entries[0].Key.KeyValue}}
	c := New(settings)
	c.kdcTimeout = time.Minute
	return c
}

func serve(conn net.Conn, answer func([]byte) []byte) {
	defer conn.Close()
	var size uint32
	for binary.Read(conn, binary.BigEndian, &size) == nil {
		request := make([]byte, size)
		if _, err := io.ReadFull(conn, request); err != nil {
			return
		}
		if reply := answer(request); reply != nil {
			_, _ = conn.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(reply))), reply...))
		}
	}
}

func refusal(code kdcError, offers ...types.ETypeInfo2Entry) []byte {
	message := messages.NewKRBError(principal(service), standInRealm, int32(code), "password-quoted")
	message.EData = check(asn1.Marshal(types.PADataSequence{
		{PADataType: patype.PA_ENC_TIMESTAMP},
		{PADataType: patype.PA_ETYPE_INFO2, PADataValue: check(asn1.Marshal(offers))},
	}))
	return check(message.Marshal())
}

// A forger is a KDC that accepts alice's password and hands out a true ticket,
// made to its own description.
type forger struct {
	name, realm string
	age         time.Duration
	// copied says that it has the ticket and not the key inside.
	copied bool
	// alter, if set, changes each reply before it is sealed.
	alter func(*messages.EncKDCRepPart)
}

func (f forger) answer(message []byte) []byte {
	issued := time.Now().Add(-f.age).UTC()
	ticket, ticketKey, err := messages.NewTicket(principal(f.name), f.realm, principal(service), standInRealm,
		types.NewKrbFlags(), serviceKeytab(), aes256, 1, issued, issued, issued.Add(time.Hour), issued.Add(time.Hour))
	check(0, err)
	sessionKey := types.EncryptionKey{KeyType: aes256, KeyValue: make([]byte, 32)}
	seal := func(kind, nonce int, content, key types.EncryptionKey, usage uint32) messages.KDCRepFields {
		part := messages.EncKDCRepPart{Key: content, Nonce: nonce, Flags: types.NewKrbFlags(), AuthTime: issued, EndTime: issued}
		if f.alter != nil {
			f.alter(&part)
		}
		sealed := check(crypto.GetEncryptedData(check(part.Marshal()), key, usage, 0))
		return messages.KDCRepFields{PVNO: 5, MsgType: kind, CRealm: standInRealm, CName: principal("alice"), Ticket: ticket, EncPart: sealed}
	}

	if request := new(messages.ASReq); request.Unmarshal(message) == nil {
		key := types.EncryptionKey{KeyType: aes256, KeyValue: check(stringToKey(aes256, alicePassword, standInRealm+"alice", nil))}
		reply := messages.ASRep{KDCRepFields: seal(msgtype.KRB_AS_REP, request.ReqBody.Nonce, sessionKey, key, keyusage.AS_REP_ENCPART)}
		return check(reply.Marshal())
	}
	var request messages.TGSReq
	check(0, request.Unmarshal(message))
	if f.copied {
		ticketKey = sessionKey
	}
	reply := messages.TGSRep{KDCRepFields: seal(msgtype.KRB_TGS_REP, request.ReqBody.Nonce, ticketKey, sessionKey, keyusage.TGS_REP_ENCPART_SESSION_KEY)}
	return check(reply.Marshal())
}
