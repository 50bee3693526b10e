<?xml version="1.0" encoding="utf-8"?>
<!-- Shaped like what AD FS publishes: WS-Federation roles and an SP role first, and no scope, name or expiry. -->
<EntityDescriptor xmlns="urn:oasis:names:tc:SAML:2.0:metadata" ID="_adfs" entityID="http://fs.corp.example/adfs/services/trust">
  <RoleDescriptor xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:fed="http://docs.oasis-open.org/wsfed/federation/200706"
      xsi:type="fed:SecurityTokenServiceType" protocolSupportEnumeration="http://docs.oasis-open.org/wsfed/federation/200706">
    <KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>EXPIRED</X509Certificate></X509Data></KeyInfo></KeyDescriptor>
    <fed:ClaimTypesOffered><Claim xmlns="urn:example:claims"><DisplayName>Prénom</DisplayName></Claim></fed:ClaimTypesOffered>
  </RoleDescriptor>
  <SPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol"/>
  <IDPSSODescriptor protocolSupportEnumeration="urn:oasis:names:tc:SAML:2.0:protocol">
    <KeyDescriptor use="encryption"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>EXPIRED</X509Certificate></X509Data></KeyInfo></KeyDescriptor>
    <KeyDescriptor use="signing"><KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data><X509Certificate>CURRENT</X509Certificate></X509Data></KeyInfo></KeyDescriptor>
    <SingleSignOnService Binding="urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect" Location="https://fs.corp.example/adfs/ls/"/>
  </IDPSSODescriptor>
  <ContactPerson contactType="support"><EmailAddress/><TelephoneNumber/></ContactPerson>
</EntityDescriptor>
