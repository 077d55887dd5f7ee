<schema>
  <table name="accounts">
    <column name="account_id" datatype="int" primarykey="serial" />
    <column name="name" nullable="0" />
    <column name="balance" datatype="decimal" />
    <join class="payments">
      <column foreigncolumn="account_id">account_id</column>
    </join>
  </table>
  <table name="payments">
    <column name="payment_id" datatype="int" primarykey="serial" />
    <column name="account_id" datatype="int" nullable="0" />
    <column name="amount" datatype="decimal" nullable="0" />
    <column name="paid_on" datatype="date" />
    <join class="accounts" name="account" only="1" type="INNER JOIN">
      <column foreigncolumn="account_id">account_id</column>
    </join>
  </table>
</schema>
